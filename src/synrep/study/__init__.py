"""The simulation study and the Michigan illustration, as the workflow runs them."""
