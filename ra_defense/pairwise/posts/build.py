"""The builder of the strategies that park: `stand`, `cover` and `door`."""

import shapely

from ra_defense.pairwise.build_context import BuildContext
from ra_defense.pairwise.posts.cover import Cover, covering_post, target_hull
from ra_defense.pairwise.posts.door_search import cached_doorways
from ra_defense.pairwise.posts.doors import door_strategy
from ra_defense.pairwise.posts.model import PostModel
from ra_defense.pairwise.posts.stand import Stand
from ra_defense.pairwise.strategy import STAND, Strategy


def build(context: BuildContext) -> dict[str, Strategy]:
    """Those of the three that can win any state of this pair."""
    model = PostModel(context.scenario, context.defender, context.game)
    if model.reach <= 0 or model.exposed.is_empty:
        return {}
    doorways = cached_doorways(model)
    coverable = shapely.minimum_bounding_radius(model.exposed) < model.reach
    built: dict[str, Strategy] = {}
    if coverable or len(doorways.spans):
        built[STAND] = Stand(model, target_hull(model) if coverable else None, doorways)
    if coverable and (post := covering_post(model)):
        built["cover"] = Cover(model, post)
    if len(doorways.spans) and (doors := door_strategy(model, doorways)):
        built["door"] = doors
    return built
