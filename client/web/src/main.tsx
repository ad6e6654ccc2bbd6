import { render } from "preact";
import "uplot/dist/uPlot.min.css";
import { App } from "./app";
import "./style/base.css";
import "./style/controls.css";
import "./style/pages.css";
import "./style/figures.css";
import "./style/editor.css";

const root = document.getElementById("app");
if (root) render(<App />, root);
