"""What may be believed of the robots: where they are, how lately, and whether they obey."""
