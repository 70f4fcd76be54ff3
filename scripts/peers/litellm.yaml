model_list:
  - model_name: via-openai
    litellm_params: {model: openai/smol, api_base: os.environ/OPENAI_BASE_URL, api_key: os.environ/PEERS_KEY}
router_settings: {num_retries: 0, disable_cooldowns: true}
general_settings: {master_key: os.environ/PEERS_KEY}
