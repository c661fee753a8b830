"""Linear inverse problems: operators, solvers, regularisation, and the tests of adjoints and gradients."""
