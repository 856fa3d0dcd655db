"""The attackers' side of the bounds: open-loop routes that no defender can intercept."""
