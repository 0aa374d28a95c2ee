"""The validation gate, from graphs and commodities to arrays, and the results."""
