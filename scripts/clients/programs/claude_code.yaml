format: 1
cues:
  # The answer depends on the result, so it shows that the file was really read.
  - when: {tool_result: marmalade}
    reply: The note says marmalade.
  - when: {text: note.txt, tool: Read}
    reply:
      text: I will read it.
      tool_calls: [{name: Read, input: {file_path: note.txt}}]
