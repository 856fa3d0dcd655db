"""One defender's controller: from an assignment to a twist. Start at controller.py."""
