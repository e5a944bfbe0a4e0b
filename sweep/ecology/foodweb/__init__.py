"""The FoodWeb type, and what is measured on one."""
