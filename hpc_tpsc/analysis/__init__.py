"""Reading results, and what is made from them. Nothing here runs on the ranks of a solver."""
