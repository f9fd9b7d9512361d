// Bundles the dashboard into one page, with a policy that allows its own script and style alone.
import { hash } from 'node:crypto'
import { writeFileSync } from 'node:fs'
import { buildSync } from 'esbuild'

function bundle(file: string): string {
  const entryPoints = [`src/admin/dashboard/${file}`]
  const { outputFiles } = buildSync({
    entryPoints,
    bundle: true,
    minify: true,
    write: false,
    target: 'es2022',
  })
  return outputFiles[0].text.trim()
}

const script = `/* Includes Preact, © Jason Miller, MIT licence. */${bundle('main.tsx')}`
const style = bundle('style.css')
const allow = (text: string) => `'sha256-${hash('sha256', text, 'base64')}'`
const policy = [
  "default-src 'none'",
  `script-src ${allow(script)}`,
  `style-src ${allow(style)}`,
  "connect-src 'self'",
  'img-src data:',
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
].join('; ')
const page = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>sql-monitor</title>
<link rel="icon" href="data:,">
<style>${style}</style>
<body><script>${script}</script></body>
</html>`

writeFileSync(
  'src/admin/page.generated.ts',
  `export const PAGE: string = ${JSON.stringify(page)}\nexport const PAGE_POLICY: string = ${JSON.stringify(policy)}\n`,
)
