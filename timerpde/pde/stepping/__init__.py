"""A march: its equations, its plan, and the stepper that runs the plan. It may import `jumps`."""
