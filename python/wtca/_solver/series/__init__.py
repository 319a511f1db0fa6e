"""Time: clocks, schedules, and values that change with them."""
