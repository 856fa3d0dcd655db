"""How a node takes the parameters that it is given."""

import pytest

from ra_defense import InputError

pytest.importorskip("rclpy", reason="rclpy is not installed")

from rclpy.parameter import Parameter

from ra_defense.nodes.game_node import GameNode


@pytest.fixture
def node_with(scheduler):
    def make(*settings):
        words = [word for each in ("scenario:=open_field", *settings) for word in ("-p", each)]
        return scheduler.adopt(GameNode, ["--ros-args", *words])("planner")

    return make


def test_a_given_parameter_is_described_and_read_only_and_another_nodes_is_not_declared(node_with):
    node = node_with("period:=1", "seed:=3", "use_sim_time:=true")
    assert (node.scenario.period, node.time.is_simulated) == (1, True)
    assert node.describe_parameter("period").description == "Seconds between updates"
    assert not node.has_parameter("seed")
    changes = [Parameter("period", value=2), Parameter("use_sim_time", value=False)]
    assert not any(result.successful for result in node.set_parameters(changes))


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("perod:=1", "unknown parameter 'perod'"),
        ("period.x:=1", "unknown parameter 'period.x'"),
        ("period:=[1, 2]", "'period' must be a positive number"),
        ("use_sim_time:=1", "'use_sim_time' must be true or false"),
        ("table:=[]", "empty list|'table' must be text"),  # Humble's rclpy lets it through
    ],
)
def test_a_bad_parameter_is_refused(node_with, setting, words):
    with pytest.raises(InputError, match=words):
        node_with(setting)
