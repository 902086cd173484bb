##> This project's datasets are described in catalog/, and made by edata.
##>
##> To get started:
##>   make data
##>   edata list

EDATA ?= $(firstword $(wildcard node_modules/.bin/edata) edata)
HELP_VARS := EDATA DATASETS

.PHONY: data raw status graph check clean_interim clean_processed

##@ Data

data: ## Bring the datasets up to date: all of them, or those in DATASETS
	$(EDATA) build $(DATASETS)

raw: ## Download, check and unpack the raw data
	$(EDATA) fetch $(DATASETS)

status: ## Say what is stale, and why
	$(EDATA) status $(DATASETS)

graph: ## Draw the datasets and the steps between them
	$(EDATA) graph $(DATASETS)

check: ## Fail unless every step is as pinned and every stored byte is sound
	$(EDATA) status --check $(DATASETS)
	$(EDATA) verify $(DATASETS)

##@ Clean

clean_interim: ## Delete the cache, unpacked archives and logs
	$(EDATA) clean interim

clean_processed: ## Delete the named copies in data/processed
	$(EDATA) clean processed
