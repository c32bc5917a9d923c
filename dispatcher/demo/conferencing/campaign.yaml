# A made-up campaign of calls between two to four boxes. Each `duration` is a rough guess.
name: conferencing (made up)
deploy: {upload: [box.py]}
defaults: {timeout: 1m, duration: 1s, requires: [codec]}
x-callee: &callee {requires: [codec], command: python3 box.py answer, ready: python3 box.py listening}
tests:
  - {name: call/audio-only, command: python3 box.py call 0.4, peers: {callee: *callee}}
  - {name: call/hold-resume, command: python3 box.py call 0.8, peers: {callee: *callee}}
  - {name: call/packet-loss, command: python3 box.py call 1.6, peers: {callee: *callee}}
  - {name: call/desk-to-room, command: python3 box.py call 0.6, requires: [desk], peers: {callee: {<<: *callee, requires: [room]}}}
  - {name: call/room-to-room, command: python3 box.py call 1.0, requires: [room], peers: {callee: {<<: *callee, requires: [room]}}}
  - {name: call/high-definition, command: python3 box.py call 1.2, resources: [encoder], peers: {callee: *callee}}
  - {name: meeting/three-party, command: python3 box.py call 0.8, peers: {callee: {<<: *callee, count: 2}}}
  - {name: meeting/all-rooms, command: python3 box.py call 0.6, requires: [room], peers: {callee: {<<: *callee, requires: [room], count: 2}}}
  - {name: meeting/screen-share, command: python3 box.py call 1.4, resources: [encoder], peers: {callee: {<<: *callee, count: 2}}}
  - {name: meeting/four-party, command: python3 box.py call 1.0, resources: [encoder], peers: {callee: {<<: *callee, count: 3}}}
  - {name: meeting/lecture, command: python3 box.py call 0.6, requires: [room], resources: {encoder: 2}, peers: {callee: {<<: *callee, requires: [desk], count: 3}}}
  - {name: box/camera-sweep, command: sleep 1.1, requires: [room]}
  - {name: box/phone-book, command: sleep 0.3}
  - {name: box/standby, command: sleep 0.7}
