# The jobs name no program but `join`, so that their records hold on any machine.
targets:
  header: {stage: export, inputs: [header.in], outputs: [$(build)/header], run: ./join $(outputs) $(inputs)}
  title: {inputs: [title.in], outputs: [$(build)/title], run: ./join $(outputs) $(inputs)}
  page: {inputs: [page.in], outputs: [page.txt], run: ./join $(outputs) $(inputs) $(build)/header $(build)/title}
  book:
    needs: [page]
    outputs: [$(build)/book]
    depfile: $(build)/book.d
    run: './join $(outputs) $(inputs) index.in && echo "$(outputs): index.in" > $(depfile)'
  broken: {default: false, run: 'echo "page.in:2: error: <bad> & wrong" >&2; exit 3'}
