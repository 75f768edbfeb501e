"""All of the fit's SQL: the warehouse as plain arrays by period, station and class."""
