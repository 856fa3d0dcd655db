"""Posts, as a method."""

import shapely

from ra_defense.pairwise.build_context import Order
from ra_defense.pairwise.posts.cover import Cover, covering_post, hull
from ra_defense.pairwise.posts.door_search import cached_chords
from ra_defense.pairwise.posts.doors import Doors
from ra_defense.pairwise.posts.model import Terms
from ra_defense.pairwise.posts.stand import Stand
from ra_defense.pairwise.strategy import STAND, Tactic


def build(order: Order) -> dict[str, Tactic]:
    terms = Terms(order.scenario, order.defender, order.game)
    if terms.reach <= 0 or terms.exposed.is_empty:
        return {}
    chords = cached_chords(terms)
    coverable = shapely.minimum_bounding_radius(terms.exposed) < terms.reach
    tactics: dict[str, Tactic] = {}
    if coverable or len(chords.spans):
        tactics[STAND] = Stand(terms, hull(terms) if coverable else None, chords)
    if coverable and (post := covering_post(terms)):
        tactics["cover"] = Cover(terms, post)
    if len(chords.spans) and (doors := Doors(terms, chords)).posts:
        tactics["door"] = doors
    return tactics
