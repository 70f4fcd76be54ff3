set -euxo pipefail
claude=$PWD/node_modules/.bin/claude
export CLAUDE_CONFIG_DIR=$PWD/config
mkdir project && cd project
echo "The word of the day is marmalade." >note.txt

[ "$("$claude" -p 'Count from 1 to 3')" = "1, 2, 3" ]
events=$("$claude" -p 'Count from 1 to 3' --output-format stream-json --verbose --include-partial-messages)
[[ $events == *'"text_delta"'* ]]
for model in default $MODELS; do
  [ "$("$claude" -p 'What does note.txt say?' --model "$model" --max-turns 3)" = "The note says marmalade." ]
done
