// What `import "edata"` gives outside Bun, in place of a syntax error in the TypeScript source.
throw new Error('The edata library needs Bun. Run this program with "bun" or with "edata run".');
