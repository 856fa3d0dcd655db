"""Holding the seal, in a game that attackers can join at any time.

A *guard* is a defender that has a post of the home cordon, and a *spare* is any other. A *relief*
is a spare that is on its way to take over from a guard.

`roster` keeps the `postings`, and says whether the target is sealed. `staffing` makes them, with
`post_finder` for the posts beside bodies and `waiting` for the spares. `shut_out` says which
attackers the seal stops.
"""
