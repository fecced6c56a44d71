"""Several objectives: quality and speed beside pymoo, genoxide and pygmo."""
