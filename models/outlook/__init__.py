"""The outlook: nine deciles of a period's final price, and the chance that the system ends short."""
