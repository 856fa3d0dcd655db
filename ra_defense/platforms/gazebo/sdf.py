"""Helpers that write the elements of an SDF file."""

from xml.etree import ElementTree
from xml.etree.ElementTree import Element


def add_link(
    model: Element, name: str, mass: float, radius: float, tilt_factor: float = 1.0
) -> Element:
    """Add a link with a ball's inertia, multiplied by `tilt_factor` about the horizontal axes."""
    link = add(model, "link", name=name)
    moment = 0.4 * mass * radius**2
    fill(
        add(fill(add(link, "inertial"), mass=mass), "inertia"),
        ixx=tilt_factor * moment,
        iyy=tilt_factor * moment,
        izz=moment,
    )
    return link


def add_solid(
    link: Element,
    name: str,
    pose: tuple[float, ...],
    colour: tuple[float, ...],
    shape: str,
    *,
    collides: bool = True,
    **dimensions: object,
) -> None:
    """Add a shape to a link: visible, and with collisions unless told otherwise."""
    for kind in ("visual", "collision")[: 1 + collides]:
        element = fill(add(link, kind, name=f"{name}_{kind}"), pose=pose)
        fill(add(add(element, "geometry"), shape), **dimensions)
        if kind == "visual":
            fill(add(element, "material"), ambient=colour, diffuse=colour)


def add_plugin(parent: Element, system: str, **settings: object) -> None:
    """Add one of the systems that come with Gazebo, by the name of its class."""
    library_suffix = "".join(
        f"-{letter.lower()}" if letter.isupper() else letter for letter in system
    )
    plugin = add(
        parent,
        "plugin",
        filename=f"gz-sim{library_suffix}-system",
        name=f"gz::sim::systems::{system}",
    )
    fill(plugin, **settings)


def set_friction(link: Element, **coefficients: object) -> None:
    """Set the friction of a link's last solid. A contact has the lesser of its two solids'."""
    solid = link.findall("collision")[-1]
    fill(add(add(add(solid, "surface"), "friction"), "ode"), **coefficients)


def add(parent: Element, tag: str, **attributes: str) -> Element:
    """Add an empty child with these attributes, and return it."""
    return ElementTree.SubElement(parent, tag, attributes)


def fill(element: Element, **children: object) -> Element:
    """Give the element a child with text for each keyword, and return it."""
    for tag, value in children.items():
        values = value if isinstance(value, tuple) else (value,)
        add(element, tag).text = " ".join(
            f"{v:.13g}" if isinstance(v, float) else str(v) for v in values
        )
    return element
