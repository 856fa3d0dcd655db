# Source this after ROS's own setup.bash. It adds the virtual environment that it is installed in to
# this shell, where ros2 then finds ra_defense, and its launch files the libraries that they import.
_ra_prefix="$(cd "$(dirname "${BASH_SOURCE[0]:-$0}")/../.." >/dev/null && pwd)"
_ra_libraries="$("$_ra_prefix/bin/python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))')"
export PATH="$_ra_prefix/bin:$PATH"
export AMENT_PREFIX_PATH="$_ra_prefix${AMENT_PREFIX_PATH:+:$AMENT_PREFIX_PATH}"
export PYTHONPATH="$_ra_libraries${PYTHONPATH:+:$PYTHONPATH}"
unset _ra_prefix _ra_libraries
