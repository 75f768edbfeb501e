"""What limits the system, from utilization, throughput and response time together."""
