import { pathToFileURL } from 'node:url';
import { chromium as browsers } from 'playwright-core';
import { onTestFinished } from 'vitest';
import { chromium } from './extras.js';

const FLAGS = ['--disable-background-networking', '--disable-component-update', '--disable-quic'];

/** Opens a file offline. `trouble` gathers errors, console messages and any try at the network. */
export async function openPage(path) {
  const browser = await browsers.launch({ executablePath: chromium, args: FLAGS });
  onTestFinished(() => browser.close());
  const page = await browser.newPage({ offline: true });
  const trouble = [];
  page.on('console', (message) => trouble.push(message.text()));
  page.on('pageerror', (error) => trouble.push(error.message));
  page.on('request', (request) => request.url().startsWith('file:') || trouble.push(request.url()));
  await page.goto(pathToFileURL(path).href);

  return { page, trouble };
}
