"""From the noise and the data to the regulariser, its radii and its strength."""
