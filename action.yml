name: msgconform
description: Judge a server that speaks Anthropic's Messages API, and put the report in the job summary
inputs:
  url:
    description: The server
    required: true
  model:
    description: The model to ask for; by default, the only one that the server lists
    default: ""
  api-key:
    description: The server's key, from a secret
    default: ""
  baseline:
    description: A baseline file, so that the step fails only on a change
    default: ""
  report:
    description: The folder for the reports
    default: msgconform-report
  upstream:
    description: For a gateway, the [HOST:]PORT at which the suite plays its backend
    default: ""
  upstream-as:
    description: The provider that this backend imitates
    default: ""
  options:
    description: More options of `msgconform run`, one on each line, as --name=value and without quotes
    default: ""
runs:
  using: composite
  steps:
    - id: python
      uses: actions/setup-python@v5
      with:
        python-version: "3.12"
        # The job keeps its own Python. So each step below says where this one's libpython is, which
        # it cannot find by itself in a container or on a self-hosted runner.
        update-environment: false
    - name: Install msgconform
      shell: bash
      env:
        PYTHON: ${{ steps.python.outputs.python-path }}
      run: |
        export LD_LIBRARY_PATH=${PYTHON%/*}/../lib${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}
        "$PYTHON" -m venv "$RUNNER_TEMP/msgconform"
        "$RUNNER_TEMP/msgconform/bin/pip" install --quiet --disable-pip-version-check "$GITHUB_ACTION_PATH"
    - name: Run the suite
      shell: bash
      env:
        PYTHON: ${{ steps.python.outputs.python-path }}
        URL: ${{ inputs.url }}
        MODEL: ${{ inputs.model }}
        MSGCONFORM_API_KEY: ${{ inputs.api-key || env.MSGCONFORM_API_KEY }}
        BASELINE: ${{ inputs.baseline }}
        REPORT: ${{ inputs.report }}
        UPSTREAM: ${{ inputs.upstream }}
        UPSTREAM_AS: ${{ inputs.upstream-as }}
        OPTIONS: ${{ inputs.options }}
      run: |
        export LD_LIBRARY_PATH=${PYTHON%/*}/../lib${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}
        # GitHub does not enforce `required`.
        if [ -z "$URL" ]; then echo "::error::The url input is empty."; exit 2; fi
        arguments=("--target=$URL" "--target-report=$REPORT")
        if [ -n "$MODEL" ]; then arguments+=("--target-model=$MODEL"); fi
        if [ -n "$BASELINE" ]; then arguments+=("--target-baseline=$BASELINE"); fi
        if [ -n "$UPSTREAM" ]; then arguments+=("--target-upstream=$UPSTREAM"); fi
        if [ -n "$UPSTREAM_AS" ]; then arguments+=("--target-upstream-as=$UPSTREAM_AS"); fi
        while read -r option; do
          if [ -n "$option" ]; then arguments+=("$option"); fi
        done <<<"${OPTIONS//$'\r'/}"

        # An earlier run's report must not stand in for one that this run fails to write.
        rm -f -- "$REPORT/report.md"
        # The log quotes the server, whose words the runner must not take for commands.
        token=$(od -An -N16 -tx1 /dev/urandom | tr -d ' \n')
        echo "::stop-commands::$token"
        status=0
        "$RUNNER_TEMP/msgconform/bin/msgconform" run "${arguments[@]}" 2>&1 || status=$?
        echo "::$token::"
        if [ -f "$REPORT/report.md" ]; then cat -- "$REPORT/report.md" >>"$GITHUB_STEP_SUMMARY"; fi
        exit "$status"
