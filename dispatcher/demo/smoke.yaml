# Made-up smoke tests. The second build, which the demo gives as BUILD=2, mends one and breaks two.
name: smoke (made up)
defaults: {timeout: 1m, duration: 1s}
x-serial: &serial 'test $BUILD = 1 || { echo "cannot open $PORT: no such device"; exit 1; }'
tests:
  - {name: boot, command: "true"}
  - {name: clock/drift, command: 'echo "the clock drifts by $((38 + BUILD)) ppm, expected at most 20"; exit 1'}
  - {name: fan/speed, command: test $BUILD = 2}
  - {name: serial/console, command: *serial, env: {PORT: /dev/ttyUSB0}}
  - {name: serial/modem, command: *serial, env: {PORT: /dev/ttyUSB1}}
