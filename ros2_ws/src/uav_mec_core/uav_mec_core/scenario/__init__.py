"""A resolved scenario: its sections, its rows, and what each planner's name stands for."""
