"""One defender against one attacker."""
