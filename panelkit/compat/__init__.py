"""The spellings of linearmodels and statsmodels, apart from the mathematics."""
