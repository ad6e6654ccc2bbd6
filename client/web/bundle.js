// Builds dist/, the files that emid embeds.
import { build } from "esbuild";
import { copyFile, readFile, readdir, writeFile } from "node:fs/promises";

async function licenseOf(name) {
  const folder = `node_modules/${name}`;
  const file = (await readdir(folder)).find((entry) => /^licen[sc]e/i.test(entry));
  return `${name}\n\n${await readFile(`${folder}/${file}`, "utf8")}`;
}

await build({
  entryPoints: { app: "src/main.tsx" },
  outdir: "dist",
  bundle: true,
  minify: true,
  target: "es2022",
  mainFields: ["module", "main"],
  loader: { ".woff2": "file" },
  assetNames: "inter",
  legalComments: "none",
  banner: { js: "/* The libraries in this file are under the licenses in licenses.txt. */" },
});
await copyFile("src/index.html", "dist/index.html");
await copyFile("src/icon.svg", "dist/icon.svg");

const { dependencies } = JSON.parse(await readFile("package.json", "utf8"));
const licenses = await Promise.all(Object.keys(dependencies).map(licenseOf));
await writeFile("dist/licenses.txt", licenses.join("\n\n"));
