"""What a march leaves: its values as a function, sums of marches, and exercise boundaries."""
