"""What the three models share: operators, band assembly and PCG."""
