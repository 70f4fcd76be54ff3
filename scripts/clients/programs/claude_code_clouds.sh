set -euxo pipefail
claude=$PWD/node_modules/.bin/claude
export CLAUDE_CONFIG_DIR=$PWD/config
mkdir project && cd project
echo "The word of the day is marmalade." >note.txt

# Without the plain API's address and key, an answer can only have come by the cloud's route.
key=$ANTHROPIC_API_KEY
unset ANTHROPIC_BASE_URL ANTHROPIC_API_KEY
for cloud in BEDROCK MANTLE VERTEX; do
  # This mock demands its key, and Claude Code fetches no token for Vertex.
  [ $cloud != VERTEX ] || export ANTHROPIC_CUSTOM_HEADERS="Authorization: Bearer $key"
  answer=$(env "CLAUDE_CODE_USE_$cloud=1" "$claude" -p 'What does note.txt say?' --max-turns 3)
  [ "$answer" = "The note says marmalade." ]
done
