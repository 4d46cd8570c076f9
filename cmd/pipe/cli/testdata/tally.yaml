stages:
  - {use: read, path: doors.csv, key: door}
  - {use: tally, column: n}
  - {use: write, path: "-"}
