"""The purchase: scenarios of the net position, the costs of imbalance, and the optimum."""
