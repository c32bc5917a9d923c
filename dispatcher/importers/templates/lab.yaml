# The lab: its machines, and the instruments that they share.
# Check it with: tcsched validate campaign.yaml --lab lab.yaml

machines:
  # A simulated machine runs its tests on this host, so this file works as it is.
  bench-1: {simulated: true, tags: [arm]}
  bench-2: {simulated: true}

  # A real machine needs only sshd and python3. "tcsched doctor --lab lab.yaml" checks it.
  # cell-1:
  #   ssh: robot@cell-1.lab:22
  #   tags: [arm]
  #   cleanup: ./park-arm      # after every test, before its instruments move on
  #   health: ./self-check     # before a campaign, and after a failed test

resources:
  airflow-meter: {}            # one test at a time
  licence: {capacity: 2}

# ssh:                         # without this, your own SSH set-up is used
#   identity_file: ~/.ssh/lab
#   known_hosts: ~/.ssh/known_hosts
