"""Starting processes: the launch files, the demo, and how the processes find each other."""
