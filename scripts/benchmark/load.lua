-- For wrk. The arguments are a file to post, a first number, and the names and values of headers.
-- In the file and the headers, each "@@" becomes a word and a number that is new for each request.
local subjects = { "rivers", "lanterns", "harbours", "glaciers", "orchards", "comets", "bridges" }
local pieces, headers, sent = {}, {}, 0

function init(args)
  local file = assert(io.open(args[1], "rb"))
  for piece in (file:read("*a") .. "@@"):gmatch("(.-)@@") do
    pieces[#pieces + 1] = piece
  end
  file:close()
  sent = tonumber(args[2])
  for at = 3, #args, 2 do
    headers[args[at]] = args[at + 1]
  end
end

function request()
  sent = sent + 1
  local words = string.format("%s no%d", subjects[sent % #subjects + 1], sent)
  for name, value in pairs(headers) do
    wrk.headers[name] = value:gsub("@@", words)
  end
  return wrk.format("POST", nil, nil, table.concat(pieces, words))
end

function done(summary)
  local errors = summary.errors
  local failed = errors.status + errors.connect + errors.read + errors.write + errors.timeout
  print(string.format("%d %d %d", summary.requests, summary.duration, failed))
end
