model_list:
  - model_name: via-openai
    litellm_params: {model: openai/smol, api_base: os.environ/OPENAI_BASE_URL, api_key: os.environ/PEERS_KEY}
  # These stand before the suite's own backend, for --target-upstream.
  - model_name: to-messages
    litellm_params: {model: anthropic/claude-sonnet-4-6, api_base: os.environ/MESSAGES_BACKEND, api_key: any}
  - model_name: to-chat
    litellm_params: {model: openai/any-model, api_base: os.environ/CHAT_BACKEND, api_key: any}
  - model_name: to-responses
    litellm_params: {model: openai/gpt-5, api_base: os.environ/CHAT_BACKEND, api_key: any}
  - model_name: to-gemini
    litellm_params: {model: gemini/gemini-3-pro-preview, api_base: os.environ/GEMINI_BACKEND, api_key: any}
router_settings: {num_retries: 0, disable_cooldowns: true}
general_settings: {master_key: os.environ/PEERS_KEY}
