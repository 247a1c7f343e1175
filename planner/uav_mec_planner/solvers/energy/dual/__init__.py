"""Lagrangian duality: what a task costs under shadow prices, and the search for prices that prove a high bound."""
