"use strict";
const { workspace } = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

let client;

exports.activate = () => {
  const command = workspace.getConfiguration("tubeproof").get("command");
  const options = { documentSelector: [{ language: "tube" }] };
  client = new LanguageClient("tubeproof", { command, args: ["lsp"] }, options);
  return client.start();
};

exports.deactivate = () => client?.stop();
