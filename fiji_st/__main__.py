from fiji_st._cli.main import run

run()
