# Bandwidth sharing: four flows divide three links in proportional fairness
#
# Each x is a rate in Mbit/s. The price of a link is what one more Mbit/s on it would save.
version: 1
agents:
  - name: backup   # crosses all three links
    cost: {type: log_utility, weight: 1}   # -weight log x
  - name: video
    cost: {type: log_utility, weight: 4}
    set: {type: box, upper: 60}   # a missing side is open
  - name: voice
    cost: {type: log_utility, weight: 2}
    set: {type: box, upper: 5}
  - name: web
    cost: {type: log_utility, weight: 2}
shared:
  - {name: west, terms: {backup: 1, video: 1}, at_most: 70}
  - {name: core, terms: {backup: 1, video: 1, voice: 1, web: 1}, at_most: 100}
  - {name: east, terms: {backup: 1, web: 1}, at_most: 50}
