"""What a search is asked to do, how it scores a plan, how it shares out its time, and when it stops."""
