name: Diverted Accesses, section 7.1
description: The energy model against the wide-area simulation, over the 795 combinations of the paper.
kind: wide-area

spread: round-robin
# DIV keeps the originals on one node in k, so the nodes are a multiple of the replicas.
arrays:
  - { replicas: 3, nodes: [3, 6, 9, 15] }
  - { replicas: 5, nodes: [10, 15, 20] }
rate: [0.01, 0.1, 10, 100, 1000]
writes: [0%, 25%, 50%, 75%, 100%]
techniques:
  - ft
  - { technique: div, buffer: [0, 1MiB, 8MiB, unbounded] }

# Loads that need more bandwidth than the nodes have, by the paper's equation 11.
exclude:
  - { rate: 1000, nodes: 3 }
  - { rate: 1000, nodes: 6, writes: [25%, 50%] }
  - { rate: 1000, nodes: [6, 9, 10], writes: 75% }
  - { rate: 1000, writes: 100% }
