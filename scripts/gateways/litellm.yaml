# LiteLLM before the suite's own backend, on each of its two routes.
model_list:
  - model_name: via-anthropic
    litellm_params: {model: anthropic/claude-haiku-4-5, api_base: "http://127.0.0.1:18221", api_key: any}
  - model_name: via-openai
    litellm_params: {model: openai/gpt-5.1, api_base: "http://127.0.0.1:18222/v1", api_key: any}
router_settings: {num_retries: 0, disable_cooldowns: true}
general_settings: {master_key: os.environ/PEERS_KEY}
