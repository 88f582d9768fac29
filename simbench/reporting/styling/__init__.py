"""How a figure looks: sizes and fonts, the look of each curve, and what an author changes of those."""
