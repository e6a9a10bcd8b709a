-- Sends the bytes of the file named by its argument, and prints the totals on one line.

function init(args)
  local file = assert(io.open(args[1], "rb"))
  batch = file:read("*a")
  file:close()
end

function request()
  return batch
end

function done(summary, latency)
  local errors = summary.errors
  print(string.format("totals: %d %d %d %d %d %d",
    summary.requests, summary.duration, latency:percentile(50), latency:percentile(99),
    errors.connect + errors.read + errors.write + errors.timeout, errors.status))
end
