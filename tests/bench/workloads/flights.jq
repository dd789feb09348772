# Writes flights out as JSON text, reads them back and ranks the routes.
[range(40000) | {route: "\(. % 53)-\(. % 47)", delay: (. * 37 % 120), crew: ["pilot \(. % 900)", "purser"]}]
| tojson | fromjson
| group_by(.route) | map({route: .[0].route, delay: (map(.delay) | add), crews: (map(.crew | join(",")) | unique | length)})
| max_by(.delay)
