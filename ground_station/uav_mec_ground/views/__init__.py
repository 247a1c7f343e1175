"""How runs and plans are shown: the dashboard, the report and plots."""
