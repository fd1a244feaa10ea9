from satoran_env.cli import main

main()
