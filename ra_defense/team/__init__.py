"""Many against many: from the outcomes of pairs to a plan and its bounds."""
