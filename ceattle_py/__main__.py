from ceattle_py.cli import main

main()
