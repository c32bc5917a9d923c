# A made-up lab in the shape of the robot paint system in Mossige et al., CP 2017.
machines:
  paint-robot-1: {simulated: true, tags: [robot, applicator]}
  paint-robot-2: {simulated: true, tags: [robot, applicator]}
  paint-robot-3: {simulated: true, tags: [robot, applicator]}
  paint-robot-4: {simulated: true, tags: [robot, applicator]}
  paint-robot-5: {simulated: true, tags: [robot, applicator]}
  paint-robot-6: {simulated: true, tags: [robot, applicator]}
  door-opener-1: {simulated: true, tags: [robot]}
  door-opener-2: {simulated: true, tags: [robot]}
  controller-1: {simulated: true, tags: [bench]}
  controller-2: {simulated: true, tags: [bench]}
  controller-3: {simulated: true, tags: [bench]}
  controller-4: {simulated: true, tags: [bench]}
  controller-5: {simulated: true, tags: [bench]}
  controller-6: {simulated: true, tags: [bench]}
  controller-7: {simulated: true, tags: [bench]}
  controller-8: {simulated: true, tags: [bench]}
resources:
  airflow-meter: {}
  encoder-simulator: {}
