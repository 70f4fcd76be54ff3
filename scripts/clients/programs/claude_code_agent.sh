# Claude Code with an MCP server, its side requests, and a session that is compacted and goes on.
set -euxo pipefail
claude=$PWD/node_modules/.bin/claude
# Without tool search, every tool is sent with its schema.
export CLAUDE_CONFIG_DIR=$PWD/config ENABLE_TOOL_SEARCH=false
mkdir project && cd project
echo "The word of the day is marmalade." >note.txt

cat >server.py <<'EOF'
import json, sys

schema = {"type": "object", "properties": {"pier.id": {"type": "string"}, "page-size": {"type": "integer"}}}
answers = {
    "initialize": {"protocolVersion": "2025-06-18", "capabilities": {"tools": {}}, "serverInfo": {"name": "h", "version": "1"}},
    "tools/list": {"tools": [{"name": "timetable.look-up", "description": "Find a sailing", "inputSchema": schema}]},
    "tools/call": {"content": [{"type": "text", "text": "At noon."}, {"type": "text", "text": "With marmalade."}]},
}
for call in map(json.loads, sys.stdin):
    if "id" in call:
        print(json.dumps({"jsonrpc": "2.0", "id": call["id"], "result": answers.get(call["method"], {})}), flush=True)
EOF
servers='{"mcpServers": {"Harbour Office": {"command": "python3", "args": ["server.py"]}}}'
options=(--mcp-config "$servers" --allowedTools WebSearch mcp__Harbour_Office Read Grep Glob --max-turns 4)

"$claude" -p 'What does note.txt say?' "${options[@]}"
"$claude" -p 'Look up the timetable.' --continue "${options[@]}"
"$claude" -p 'Search the web for ferries.' --continue "${options[@]}"
"$claude" -p /compact --continue "${options[@]}"
"$claude" -p 'Count from 1 to 3' --continue "${options[@]}"
