"""The alternate posts of the home cordon, against a flood fill."""

import numpy as np
import pytest

import ra_defense as ra
from ra_defense.cordons.catalogue import catalogue_of
from ra_defense.scenario.separation import separation
from support.night import Room
from support.scenarios import ward


@pytest.fixture(params=["lobby", "ward"])
def scenario(request, write):
    return ra.load_scenario("lobby" if request.param == "lobby" else write(**ward()))


def test_each_post_shuts_its_way_from_all_along_its_link(scenario):
    ways, room = catalogue_of(ra.Strategies(scenario)).ways, Room(scenario, 0.02)
    homes = np.array([way.home.place for way in ways])
    # What is left once a pose is wrong, a guard is off by its tolerance, and it is seen to capture.
    reach = scenario.capture_radius - 3 * scenario.pose_error
    assert not room.is_shut(homes[:1], reach)
    for index, way in enumerate(ways):
        for post in way.alternates:
            for share in (0, 0.5, 1) if post.link else (0,):
                centres = homes.copy()
                centres[index] = post.place + share * (homes[index] - post.place)
                assert room.is_shut(centres, reach - post.post.tolerance), post


def test_two_bodies_fit_on_the_posts_of_each_way(scenario):
    for way in catalogue_of(ra.Strategies(scenario)).ways:
        gaps = [np.linalg.norm(post.place - way.home.place) for post in way.alternates]
        assert max(gaps) >= separation(scenario).docking_distance - 1e-9


def test_a_team_with_no_spare_has_no_alternates(write):
    document = ward()
    scenario = ra.load_scenario(write(**document | {"defenders": document["defenders"][:2]}))
    assert [way.alternates for way in catalogue_of(ra.Strategies(scenario)).ways] == [(), ()]
