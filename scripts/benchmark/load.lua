-- For wrk. The arguments are a file of HTTP requests and a first number. The file holds the head and then the
-- body of each request, each after a line with its length. The requests are sent in turn, and each "@@" in
-- them becomes a word and a number that is new for each.
local subjects = { "rivers", "lanterns", "harbours", "glaciers", "orchards", "comets", "bridges" }
local requests, sent = {}, 0

local function pieces_of(file, length)
  local text, pieces, from = file:read(tonumber(length)), {}, 1
  while true do
    local at = text:find("@@", from, true)
    pieces[#pieces + 1] = text:sub(from, at and at - 1)
    if not at then return pieces end
    from = at + 2
  end
end

function init(args)
  local file = assert(io.open(args[1], "rb"))
  for length in file:lines() do
    local head = pieces_of(file, length)
    requests[#requests + 1] = { head = head, body = pieces_of(file, file:read()) }
  end
  file:close()
  sent = tonumber(args[2])
end

function request()
  sent = sent + 1
  local words = string.format("%s no%d", subjects[sent % #subjects + 1], sent)
  local next = requests[sent % #requests + 1]
  local body = table.concat(next.body, words)
  return table.concat(next.head, words) .. "content-length: " .. #body .. "\r\n\r\n" .. body
end

function done(summary)
  local errors = summary.errors
  local failed = errors.status + errors.connect + errors.read + errors.write + errors.timeout
  print(string.format("%d %d %d", summary.requests, summary.duration, failed))
end
