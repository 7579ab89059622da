# What the manual's examples take as given.
exec 2>&1
PATH="$(dirname "$PROGRAM"):$PATH"
export NO_PROXY=127.0.0.1
trap 'kill $(jobs -p) 2>/dev/null || true; wait' EXIT

curl() { command curl --silent --show-error --fail-with-body "$@"; }

in_background() {
  local log
  log=$(mktemp -p "$PWD")
  "$@" >"$log" 2>&1 &
  for _ in $(seq 300); do
    grep -q 'serving version\|in touch' "$log" && return
    sleep 0.1
  done
  cat "$log"
  return 1
}

hospital() {
  wardkey init clinic --example hospital
  cd clinic
}

served() {
  URL=http://127.0.0.1:8640
  TOKEN=$(wardkey token create --role user "$1")
  ADMIN=$(wardkey token create --role admin User:admin)
  in_background wardkey serve
}

two_glasses() {
  wardkey glass break Patient:chloe --as User:ana --reason fell --confirm
  wardkey glass break Patient:dara --as User:ana --reason fell --confirm
  wardkey glass close 1
}
