const baseURL = `http://127.0.0.1:${process.env.PORT}`

export default {
  testMatch: 'playwright.spec.js',
  use: { baseURL },
  webServer: { command: 'node ../express.cjs', port: Number(process.env.PORT) },
}
