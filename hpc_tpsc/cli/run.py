"""`hpc-tpsc run`."""

import argparse

HELP = "solve the problem of an input file"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input")
    parser.add_argument("-o", "--output", required=True)
    parser.add_argument("--set", action="append", default=[])


def execute(arguments: argparse.Namespace) -> int:
    from ..api import run
    from ..inputs import read_config

    run(read_config(arguments.input, arguments.set), output=arguments.output)
    return 0
