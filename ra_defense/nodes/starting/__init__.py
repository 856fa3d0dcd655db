"""All that starts the nodes' processes: for the launch files, the demo and DDS discovery."""
