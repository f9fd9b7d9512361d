// Generates the shop's Prisma client with whichever release of Prisma is installed.
import { execFileSync } from 'node:child_process'
import { rmSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'

const MODELS = `
model User {
  id    Int    @id
  email String @unique
  name  String
  @@map("users")
}

model Order {
  id       Int @id
  quantity Int
  @@map("orders")
}`

export const major = Number.parseInt(
  createRequire(import.meta.url)('prisma/package.json').version,
  10,
)

/** `settings` are the lines of the schema's generator. The client goes to ./generated. */
export function generate(settings, env = {}) {
  const url = major < 7 ? 'url = env("DATABASE_URL")' : ''
  const generator = `generator client {\n${[...settings, 'output = "generated"'].join('\n')}\n}`
  writeFileSync(
    'schema.prisma',
    `${generator}\ndatasource db {\nprovider = "postgresql"\n${url}\n}\n${MODELS}`,
  )
  rmSync('generated', { recursive: true, force: true })
  // Before 7 it downloads a query engine, used or not, unless it is shown some file.
  const offline = { PRISMA_QUERY_ENGINE_LIBRARY: `${process.cwd()}/package.json` }
  const command = ['node_modules/prisma/build/index.js', 'generate', '--schema', 'schema.prisma']
  execFileSync('node', command, { env: { ...process.env, ...offline, ...env }, stdio: 'inherit' })
}

if (process.argv[1]?.endsWith('generate.mjs'))
  generate(['provider = "prisma-client"', ...process.argv.slice(2)])
