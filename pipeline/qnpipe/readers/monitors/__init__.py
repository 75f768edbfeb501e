"""Resource monitors: what CPUs and disks did in each interval."""
