// Prints the creation code of each contract in the given files, a line each, in hex.
// The settings leave out everything that depends on the machine, so the output can be compared.
const fs = require("fs");
const path = require("path");
const solc = require("solc");

const sources = {};
for (const file of process.argv.slice(2)) {
  sources[path.basename(file)] = { content: fs.readFileSync(file, "utf8") };
}
const settings = {
  evmVersion: "paris",
  optimizer: { enabled: true, runs: 1000 },
  metadata: { appendCBOR: false },
  outputSelection: { "*": { "*": ["evm.bytecode.object"] } },
};
const output = JSON.parse(solc.compile(JSON.stringify({ language: "Solidity", sources, settings })));
for (const problem of output.errors ?? []) {
  console.error(problem.formattedMessage);
  process.exitCode = 1;
}
for (const name of Object.keys(sources)) {
  for (const { evm } of Object.values(output.contracts?.[name] ?? {})) {
    if (evm.bytecode.object) console.log(evm.bytecode.object);
  }
}
