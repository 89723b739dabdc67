"""Random programs that must work on the checkout as well as they did on each release."""
